"""What the commands share: options, inputs, outputs, batches, messages and signals."""
