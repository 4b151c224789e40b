"""How often do repairable systems fail?"""
