"""`compare`, `map` and `doctor`: judge the engines against independent references."""
