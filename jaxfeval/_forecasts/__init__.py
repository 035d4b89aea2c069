"""Models, the forecasts that they make, and forecasts made elsewhere."""
