"""From counts to estimates, and from estimates to intervals and residuals."""
