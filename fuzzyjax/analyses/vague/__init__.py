"""How far could the vagueness of the data move an answer?"""
