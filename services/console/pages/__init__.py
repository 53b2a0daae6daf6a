"""The pages besides the chat, one module for each part of the navigation."""
