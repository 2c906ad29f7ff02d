"""Who was treated and why: covariates, propensity and balance."""
