"""What theory says of a continuous model, with no scheme involved."""
