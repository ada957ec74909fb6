"""One self-contained web page that shows a stream. `writer` puts the data and this folder's files into it."""
