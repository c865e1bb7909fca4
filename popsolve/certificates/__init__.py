"""Exact certificates (docs/certificates.md).

`check` imports no relaxation, transform or solver code. `make` need not be trusted.
"""

from popsolve.certificates.check.checker import examine, verify
from popsolve.certificates.check.files import read_certificate, read_exact
from popsolve.certificates.check.record import Certificate, Rejected

__all__ = ["Certificate", "Rejected", "examine", "read_certificate", "read_exact", "verify"]
