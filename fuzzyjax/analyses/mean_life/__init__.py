"""What is the mean life, and is a required mean life demonstrated?"""
