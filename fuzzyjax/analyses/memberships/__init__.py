"""Which membership function does a sample suggest?"""
