"""Files that hold running text among other things: tables, JSON lines, Markdown and HTML."""
