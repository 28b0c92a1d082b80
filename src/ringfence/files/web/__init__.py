"""Reading from a server. Nothing here runs unless the user gave a URL."""
