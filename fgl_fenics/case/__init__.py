"""Case files and design files: reading them, and finding their faults before any solve."""
