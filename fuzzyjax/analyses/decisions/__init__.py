"""What do few failures show, and which test would demonstrate a reliability?"""
