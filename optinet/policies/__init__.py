"""The scheduling policies, which read reports of the queues and choose the circuits."""

from optinet.policies.adaptive import Adaptive
from optinet.policies.ahead import Ahead
from optinet.policies.base import Context, Outlook, Plan, Policy, Ranked, Report
from optinet.policies.batches import AdaptiveBatch, FixedBatch
from optinet.policies.biased import QueueBiased
from optinet.policies.coflows import CoflowPolicy, Sebf, Sincronia
from optinet.policies.cycles import Rotor, Shale, Static
from optinet.policies.eclipse import Eclipse
from optinet.policies.frames import FixedFrame, VariableFrame
from optinet.policies.islip import ISlip
from optinet.policies.marginal import Marginal
from optinet.policies.maxsize import MaxSize
from optinet.policies.maxweight import MaxWeight, Pipelined
from optinet.policies.predict import Predict
from optinet.policies.randomised import Hamiltonian, Tassiulas
from optinet.policies.solstice import Solstice
from optinet.policies.srpt import Srpt
from optinet.policies.sunflow import Sunflow
from optinet.policies.tms import TrafficMatrixScheduling
from optinet.policies.urgency import Urgency

__all__ = [
    "Adaptive",
    "AdaptiveBatch",
    "Ahead",
    "CoflowPolicy",
    "Context",
    "Eclipse",
    "FixedBatch",
    "FixedFrame",
    "Hamiltonian",
    "ISlip",
    "Marginal",
    "MaxSize",
    "MaxWeight",
    "Outlook",
    "Pipelined",
    "Plan",
    "Policy",
    "Predict",
    "QueueBiased",
    "Ranked",
    "Report",
    "Rotor",
    "Sebf",
    "Shale",
    "Sincronia",
    "Solstice",
    "Srpt",
    "Static",
    "Sunflow",
    "Tassiulas",
    "TrafficMatrixScheduling",
    "Urgency",
    "VariableFrame",
]
