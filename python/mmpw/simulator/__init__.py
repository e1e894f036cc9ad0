"""What only a simulation knows: made-up amplifiers, and instruments with errors of their own."""
