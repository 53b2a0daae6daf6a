"""The routes under `/chats`."""
