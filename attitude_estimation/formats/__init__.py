"""Readers and writers: logs, bags, receiver protocols and radio captures."""
