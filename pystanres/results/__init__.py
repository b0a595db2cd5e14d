"""What a fit leaves behind: plain records that checks, risk measures, plots and storage read. Private."""
