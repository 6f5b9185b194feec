"""What models and their measures are called. Displays read this without loading a solver."""

SIMULATED = "SIMULATED DATA."

# The measures of an effect. Frames of estimates carry these words as their `kind`.
COEFFICIENTS = "coefficients"
ODDS_RATIOS = "odds ratios"
PERCENT_EFFECTS = "percent effects"
PARTIAL_EFFECTS = "partial effects"

# By link. No two families share one, so it names the family too.
RATIO_OF_LINK = {"logit": ODDS_RATIOS, "log": PERCENT_EFFECTS}  # What exp(b) is reported as.
MODEL_OF_LINK = {"log": "PPML", "identity": "OLS"}  # In a table. Others go by the link's name.
LINEAR_LINKS = ("identity",)  # Their coefficients are effects as they stand.
