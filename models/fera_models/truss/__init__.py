"""The 23-bar Warren truss, a common reliability benchmark."""
