"""Geometric adaptive control of quadrotors that carry one load, as a Drake diagram.

The public names are those of `__init__.pyi`. Each is imported when it is first used, so that a
program which needs few of them does not wait for Drake.
"""

import lazy_loader

from drake_lift._model import registration as _registration

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_registration.register()
