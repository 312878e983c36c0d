"""One module for each cause. Each proposes hypotheses, and `likelihood.py` weighs them all alike."""
