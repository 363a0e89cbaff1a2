"""Reading uploaded files, each in a process of its own.

A large table takes seconds of pure Python, which in the API's process would hold up every routing
call. Apart, it runs at low priority, and can be held to a time and a size whatever is in the file.
"""
