"""zoco"""
