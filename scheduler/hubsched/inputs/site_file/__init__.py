"""Turn YAML into a Site."""

from .site_file import SiteFile
