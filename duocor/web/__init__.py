"""The web server: one process that talks to every client, and Django processes in lanes behind it."""
