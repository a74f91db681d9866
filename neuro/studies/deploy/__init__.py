"""`deploy`: a fitted model as a folder that runs without this package."""

from neuro.studies.deploy.deployment import Deployment, deploy

__all__ = ["Deployment", "deploy"]
