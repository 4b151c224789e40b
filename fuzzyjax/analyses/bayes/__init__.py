"""What follows from a prior and the data together?"""
