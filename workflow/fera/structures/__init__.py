"""Help for users' structural models. Nothing here knows of campaigns."""
