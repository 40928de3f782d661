"""What is wrong with an array: signs of mistakes and of damage."""
