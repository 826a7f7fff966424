ARGUMENTS = {"api-chunk": {"stream": "0a0a0a0a-0a0a-4a0a-8a0a-0a0a0a0a0a0a", "number": 0}}
