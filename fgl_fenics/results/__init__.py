"""The result folder: its files, its pictures and its report."""
