"""Two-stage stochastic unit commitment on the model of the pglib-uc library."""
