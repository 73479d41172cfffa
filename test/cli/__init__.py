"""The krylov-beam command."""
