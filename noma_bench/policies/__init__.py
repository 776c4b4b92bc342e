"""Turn anything that a user gives as a policy into one that can be run, and run its episodes."""
