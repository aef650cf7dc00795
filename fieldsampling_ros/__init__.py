"""A team of robots maps a field, decides where to measure next, and says how sure it is."""

import os
import pkgutil
import sys
from xml.etree import ElementTree

from fieldsampling_ros.resources import resource

__version__ = ElementTree.parse(resource("package.xml")).findtext("version", "")

# The `msg` and `srv` subpackages are generated, so a checkout does not hold them. Look for them in
# an installed copy that the checkout hides, and where `scripts/setup` puts them.
__path__ = [
    *pkgutil.extend_path(__path__, __name__),
    os.path.join(sys.prefix, "lib", __name__, "generated"),
]
