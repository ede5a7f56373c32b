"""An MJCF model's links and joints, as MuJoCo compiles them."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import Polynomial
from scipy.spatial.transform import Rotation

from gp_felin_ros.arrays import Array
from gp_felin_ros.description.tree import ZERO, Description, Joint, Link, Mimic, rpy_of, some
from gp_felin_ros.errors import InputError
from gp_felin_ros.optional import require

if TYPE_CHECKING:
    import mujoco
else:
    mujoco = require("mujoco", "An MJCF model")
_KINDS = {
    int(mujoco.mjtJoint.mjJNT_HINGE): "revolute",
    int(mujoco.mjtJoint.mjJNT_SLIDE): "prismatic",
}
_ON_JOINTS = int(mujoco.mjtTrn.mjTRN_JOINT), int(mujoco.mjtTrn.mjTRN_JOINTINPARENT)
_ON_TENDON, _WRAPS_JOINT = int(mujoco.mjtTrn.mjTRN_TENDON), int(mujoco.mjtWrap.mjWRAP_JOINT)


def from_mjcf(path: Path) -> Description:
    model = _compile(path)
    links: dict[str, Link] = {}
    joints: dict[str, Joint] = {}
    names = [model.body(index).name or f"body {index}" for index in range(model.nbody)]
    notes = [*_unread(model)]
    mimics = _mimics(model, notes)
    links[names[0]] = Link()
    for index, name in enumerate(names[1:], 1):
        body = model.body(index)
        # MuJoCo turns a body about anchors inside it. A URDF needs a link at each anchor.
        parent, place, turn = names[body.parentid[0]], body.pos, _rotation(body.quat)
        for number in range(body.jntadr[0], body.jntadr[0] + body.jntnum[0]):
            own, label = model.joint(number), _label(model, number)
            if (kind := _KINDS.get(int(own.type[0]))) is None:
                notes.append(f"The free or ball joint of {name!r} is fixed.")
                continue
            back, hinged = -own.qpos0[0] * own.axis, kind == "revolute"
            place = place + turn.apply(own.pos + back * (not hinged))
            turn = turn * Rotation.from_rotvec(back * hinged)
            links[anchor := f"{label} anchor"] = Link()
            frame = Joint(kind, parent, anchor, tuple(place), rpy_of(turn), tuple(own.axis))
            joints[label] = joint = _with_drive(frame, model, number)
            if number in mimics:
                idle = not len(_motors(model, number))
                joints[label] = joint._replace(mimic=mimics[number], passive=idle)
            parent, place, turn = anchor, -own.pos, Rotation.identity()
        centre = tuple(body.ipos), rpy_of(_rotation(body.iquat))
        links[name] = Link(float(body.mass[0]), *centre, np.diag(body.inertia))
        joints[f"{name} mount"] = Joint("fixed", parent, name, tuple(place), rpy_of(turn))
    gravity = ZERO if _disabled(model, "gravity") else tuple(model.opt.gravity.tolist())
    return Description(str(path), "MJCF", links, joints, gravity, notes)


def open_spec(path: Path) -> mujoco.MjSpec:
    """MuJoCo knows a file by the ending .xml alone, so any other is handed over under that."""
    if path.suffix == ".xml":
        return mujoco.MjSpec.from_file(str(path))
    return mujoco.MjSpec.from_file(f"{path}.xml", {f"{path.name}.xml": path.read_bytes()})


def _compile(path: Path) -> mujoco.MjModel:
    """Without the meshes wherever the inertias do not come from them: they may be missing."""
    try:
        spec = open_spec(path)
        meshed = [geom for geom in spec.geoms if geom.meshname]
        weighed = [geom for geom in meshed if geom.density > 0.0 and geom.mass != 0.0]
        if all(geom.parent.explicitinertial for geom in weighed):
            for unused in (*spec.sensors, *spec.pairs, *meshed, *spec.meshes):
                spec.delete(unused)
        for each in (*spec.geoms, *spec.sites, *spec.tendons):
            each.material = ""
        for unused in (*spec.materials, *spec.textures):
            spec.delete(unused)
        return spec.compile()
    except ValueError as error:
        raise InputError(f"MuJoCo refuses this MJCF: {' '.join(str(error).split())}") from None


def _with_drive(joint: Joint, model: mujoco.MjModel, number: int) -> Joint:
    own, motors = model.joint(number), _motors(model, number)
    effort = sum(_most_effort(model, motor) for motor in motors) or np.inf
    if model.jnt_actfrclimited[number]:
        effort = min(effort, np.abs(model.jnt_actfrcrange[number]).min())
    if own.limited[0]:
        joint = joint._replace(lower=float(own.range[0]), upper=float(own.range[1]))
    elif joint.kind == "revolute":
        joint = joint._replace(kind="continuous")
    return joint._replace(
        effort=float(effort),
        damping=float(own.damping[0]),
        friction=float(own.frictionloss[0]),
        rotor=float(own.armature[0]),
        spring=(float(own.stiffness[0]), float(own.qpos_spring[0])),
        passive=bool(np.isin(model.actuator_trntype, _ON_JOINTS).any()) and not len(motors),
        home=float(model.key_qpos[0, own.qposadr[0]]) if model.nkey else None,
        servo=_servo(model, motors),
        actuators=(*(model.actuator(motor).name for motor in motors), *_pulled_by(model, number)),
    )


def _servo(model: mujoco.MjModel, motors: Array) -> tuple[float, float] | None:
    """A position actuator's force is kp (control − length) − kv · its rate; a gear counts twice."""
    biased = motors[model.actuator_biastype[motors] == int(mujoco.mjtBias.mjBIAS_AFFINE)]
    kp, kd = -(model.actuator_gear[biased, 0] ** 2) @ model.actuator_biasprm[biased, 1:3]
    return (float(kp), max(0.0, float(kd))) if kp > 0.0 else None


def _most_effort(model: mujoco.MjModel, number: int) -> float:
    motor = model.actuator(number)
    most = np.abs(motor.forcerange).min() if motor.forcelimited[0] else np.inf
    if motor.ctrllimited[0] and not motor.biastype[0]:  # its control is an effort, not a position
        most = min(most, np.abs(motor.ctrlrange).min() * abs(motor.gainprm[0]))
    return float(most * abs(motor.gear[0]))


def _motors(model: mujoco.MjModel, number: int) -> Array:
    """The actuators on the joint itself."""
    on_joints = np.isin(model.actuator_trntype, _ON_JOINTS)
    return np.flatnonzero(on_joints & (model.actuator_trnid[:, 0] == number))


def _tendon_joints(model: mujoco.MjModel, tendon: int) -> list[int]:
    wraps = model.tendon_adr[tendon] + np.arange(model.tendon_num[tendon])
    return model.wrap_objid[wraps][model.wrap_type[wraps] == _WRAPS_JOINT].tolist()


def _pulled_by(model: mujoco.MjModel, number: int) -> Iterator[str]:
    """The names of the actuators that move the joint through a tendon, and of those tendons."""
    for motor in np.flatnonzero(model.actuator_trntype == _ON_TENDON):
        if number in _tendon_joints(model, tendon := model.actuator_trnid[motor, 0]):
            yield from (model.actuator(motor).name, model.tendon(tendon).name)


def _label(model: mujoco.MjModel, number: int) -> str:
    return model.joint(number).name or f"joint {number}"


def joint_equalities(model: mujoco.MjModel) -> list[tuple[int, int, Polynomial]]:
    """Those in force: a joint, another one or −1, and the first's position from the other's."""
    found = []
    active = model.eq_active0.astype(bool) & (not _disabled(model, "equality"))
    for index in np.flatnonzero(active & (model.eq_type == int(mujoco.mjtEq.mjEQ_JOINT))):
        first, second = int(model.eq_obj1id[index]), int(model.eq_obj2id[index])
        own, theirs = model.qpos0[model.jnt_qposadr[[first, second]]]
        terms = Polynomial(model.eq_data[index, : 5 if second >= 0 else 1])
        found.append((first, second, (own + terms(Polynomial([-theirs, 1.0]))).trim()))
    return found


def _mimics(model: mujoco.MjModel, notes: list[str]) -> dict[int, Mimic | None]:
    """By follower; None where the tie is not linear. Of two tied joints, a driven one leads."""
    found: dict[int, Mimic | None] = {}
    for first, second, position in (equalities := joint_equalities(model)):
        if position.degree() != 1:
            found.setdefault(first, None)
            continue
        tie = Mimic(_label(model, second), *position.coef[::-1].tolist())
        leads = first in found or len(_motors(model, first))
        if leads and second not in found and not len(_motors(model, second)):
            found[second] = tie.inverse(_label(model, first))
        else:
            found[first] = tie
    if bent := [_label(model, number) for number, tie in found.items() if tie is None]:
        notes.append(f"The equality of {some(bent)} is not linear, so the model leaves it out.")
    if np.count_nonzero(model.eq_active0) > len(equalities):
        notes.append("Its closed chains and other constraints are no part of the rigid tree.")
    return found


def _disabled(model: mujoco.MjModel, flag: str) -> bool:
    bit = getattr(mujoco.mjtDisableBit, f"mjDSBL_{flag.upper()}", 0)
    return bool(model.opt.disableflags & int(bit))


def _unread(model: mujoco.MjModel) -> list[str]:
    """A note on what moves the joints in MuJoCo, and a tree of rigid links cannot hold."""

    def has(*fields: str) -> bool:  # older versions of MuJoCo lack some
        return any(np.any(getattr(model, field, 0)) for field in fields)

    forces = ("stiffness", "damping", "frictionloss", "armature", "limited")
    ranges = [
        (model.actuator_forcerange, model.actuator_forcelimited),
        (model.actuator_ctrlrange, model.actuator_ctrllimited & (model.actuator_biastype == 0)),
        (model.jnt_actfrcrange, model.jnt_actfrclimited),
    ]
    flags = ("passive", "spring", "damper", "frictionloss", "limit", "constraint")
    found = {
        "gravcomp": has("body_gravcomp"),
        "the density and viscosity of the air": model.opt.density or model.opt.viscosity,
        "the tendons' springs, losses and limits": has(*(f"tendon_{each}" for each in forces)),
        "actuators that are not on a joint": not np.isin(model.actuator_trntype, _ON_JOINTS).all(),
        "the actuators' own dynamics": has(
            "actuator_dyntype", "actuator_armature", "actuator_damping"
        ),
        "the wider side of uneven force ranges": any(
            ends[limited.astype(bool)].sum(axis=1).any() for ends, limited in ranges
        ),
        "nonlinear springs and damping": has("jnt_stiffnesspoly", "dof_dampingpoly"),
        "flexes and plugins": has("nflex", "nplugin"),
        **{f"the disabled flag {flag}": _disabled(model, flag) for flag in flags},
    }
    items = [what for what, present in found.items() if present]
    return [f"Not in the model, though it may matter: {'; '.join(items)}."] * bool(items)


def _rotation(quaternion: Array) -> Rotation:
    return Rotation.from_quat(np.roll(quaternion, -1))
