"""The live loop: reports in, commands out, all of it recorded."""
