"""Covers for `Forecast.net_of` and `Forecast.ceded_to`."""

from pystanres.judgement.covers import AdverseDevelopment, ExcessOfLoss, QuotaShare, StopLoss

__all__ = ["AdverseDevelopment", "ExcessOfLoss", "QuotaShare", "StopLoss"]
