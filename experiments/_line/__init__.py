"""What the experiments on Rieger's line of pixels share."""
