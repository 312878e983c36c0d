"""What an analysis finds: the form that the warehouse stores and the reports are built from."""
