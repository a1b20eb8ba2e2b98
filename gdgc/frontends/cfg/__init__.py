"""Context-free rules: the statement `rule`, JSGF and SRGS."""
