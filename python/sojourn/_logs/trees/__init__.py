"""Traces of services that call services: each request is a tree of visits."""
