"""A user's edit of an emitted model.mod."""
