"""A policy turns a window and its memory into a plan and the next memory."""
