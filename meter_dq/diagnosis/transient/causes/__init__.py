"""One module for each cause. Each proposes hypotheses, and `likelihood.py` weighs them.

An error that follows no formula has no coefficients to fit, so `gross.py` gives its own log-odds.
"""
