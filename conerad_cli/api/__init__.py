"""The public functions, one in each file. They print nothing; doubts are issued as `ConeradWarning`."""
