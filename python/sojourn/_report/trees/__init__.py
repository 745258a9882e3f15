"""The analysis of services that call services: where the time goes, and what would help most."""
