"""The JSON API. docs/service.md is the guide, and /openapi.json the reference."""

from equalizer.web.api import files, jobs, playing

ROUTES = (playing.routes, jobs.routes, files.routes)
