"""Paper: how a page of the site prints, and the whole site as one PDF."""
