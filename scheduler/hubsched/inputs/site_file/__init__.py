"""From YAML to a Site."""

from .site_file import SiteFile
