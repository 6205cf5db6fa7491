"""Who we are, and what a "no" means: keys, the clock, the query signer and refusals."""
