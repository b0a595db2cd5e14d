from report_support import no_pictures

__all__ = ["no_pictures"]
