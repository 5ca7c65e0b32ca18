"""Shares out each server's CPU among its VNFs."""
