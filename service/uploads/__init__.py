"""Reading uploaded files, each in a process of its own.

A large table takes seconds of pure Python, which in the API's process would delay every routing
call. A subprocess runs at low priority, with limits on its time and memory.
"""
