"""How does a quantity depend on others, or on its own past?"""
