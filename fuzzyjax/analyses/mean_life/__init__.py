"""What is the mean life, and is a requirement shown?"""
