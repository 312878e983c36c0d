import sys

from meter_dq.cli import main

sys.exit(main())
