"""What several tests share: reference cases, brute-force chains and random models."""
