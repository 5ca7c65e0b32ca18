"""The one engine that makes, keeps and resumes many runs."""
