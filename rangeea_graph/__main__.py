import sys

from rangeea_graph.cli import main

sys.exit(main())
