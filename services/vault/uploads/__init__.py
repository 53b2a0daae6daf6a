"""Uploads, and the attachments that they become."""
