"""What goes out: probability tables, files and web pages."""
