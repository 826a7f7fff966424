"""Backups: one tar file with every row and stored file, whatever database and file store hold them."""
