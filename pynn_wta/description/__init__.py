"""Networks as plain, frozen data, with no simulator behind them."""
