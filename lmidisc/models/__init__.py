"""Reading the models that users give, and checking each conversion."""
