from lmidisc.problem import Problem
from lmidisc.errors import *
from lmidisc.filters.classic import c2d
from lmidisc.check.cost import cost
