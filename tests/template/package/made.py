"""The old name of projects.py, which the deployment rehearsal still imports."""

from tests.template.package.projects import Project

__all__ = ["Project"]
