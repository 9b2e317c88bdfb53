"""What declarations are made of, and the parameters that several share."""
