"""An MJCF model's links and joints, as MuJoCo compiles them."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from gp_felin_ros.arrays import Array
from gp_felin_ros.description.tree import Description, Joint, Link, Mimic, Vector
from gp_felin_ros.errors import InputError
from gp_felin_ros.optional import require

mujoco = require("mujoco", "An MJCF model")
_KINDS = {
    int(mujoco.mjtJoint.mjJNT_HINGE): "revolute",
    int(mujoco.mjtJoint.mjJNT_SLIDE): "prismatic",
}


def from_mjcf(path: Path) -> Description:
    model = _compile(path)
    links: dict[str, Link] = {}
    joints: dict[str, Joint] = {}
    names = [model.body(index).name or f"body {index}" for index in range(model.nbody)]
    notes = [f"{path.name} is MJCF."]
    mimics = _mimics(model, notes)
    links[names[0]] = Link()
    for index, name in enumerate(names[1:], 1):
        body = model.body(index)
        # MuJoCo turns a body about anchors inside it. A URDF needs a link at each anchor.
        parent, place, turn = names[body.parentid[0]], body.pos, _rotation(body.quat)
        for number in range(body.jntadr[0], body.jntadr[0] + body.jntnum[0]):
            own = model.joint(number)
            label = own.name or f"joint {number}"
            if (kind := _KINDS.get(int(own.type[0]))) is None:
                notes.append(f"The free or ball joint of {name!r} is fixed.")
                continue
            back, hinged = -own.qpos0[0] * own.axis, kind == "revolute"
            place = place + turn.apply(own.pos + back * (not hinged))
            turn = turn * Rotation.from_rotvec(back * hinged)
            links[anchor := f"{label} anchor"] = Link()
            frame = Joint(kind, parent, anchor, tuple(place), _rpy(turn), tuple(own.axis))
            joints[label] = _with_drive(frame, model, number)._replace(mimic=mimics.get(number))
            parent, place, turn = anchor, -own.pos, Rotation.identity()
        centre = tuple(body.ipos), _rpy(_rotation(body.iquat))
        links[name] = Link(float(body.mass[0]), *centre, np.diag(body.inertia))
        joints[f"{name} mount"] = Joint("fixed", parent, name, tuple(place), _rpy(turn))
    return Description(str(path), "MJCF", links, joints, tuple(model.opt.gravity.tolist()), notes)


def _compile(path: Path) -> Any:
    """Without the meshes wherever the inertias do not come from them: they may be missing."""
    try:
        spec = mujoco.MjSpec.from_file(str(path))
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


def _with_drive(joint: Joint, model: Any, number: int) -> Joint:
    own = model.joint(number)
    on_joints = model.actuator_trntype == int(mujoco.mjtTrn.mjTRN_JOINT)
    motors = np.flatnonzero(on_joints & (model.actuator_trnid[:, 0] == number))
    effort = sum(_most_effort(model.actuator(motor)) for motor in motors) or np.inf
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
        passive=bool(on_joints.any()) and not len(motors),
        home=float(model.key_qpos[0, own.qposadr[0]]) if model.nkey else None,
        servo=_servo([model.actuator(motor) for motor in motors]),
    )


def _servo(motors: list[Any]) -> tuple[float, float] | None:
    """A position actuator's force is kp (control − length) − kv · its rate; a gear counts twice."""
    affine = int(mujoco.mjtBias.mjBIAS_AFFINE)
    biased = [motor for motor in motors if motor.biastype[0] == affine]
    kp, kd = (
        -sum(float(motor.biasprm[term] * motor.gear[0] ** 2) for motor in biased) for term in (1, 2)
    )
    return (kp, max(kd, 0.0) + 0.0) if kp > 0.0 else None


def _most_effort(motor: Any) -> float:
    most = np.abs(motor.forcerange).min() if motor.forcelimited[0] else np.inf
    if motor.ctrllimited[0] and not motor.biastype[0]:  # its control is an effort, not a position
        most = min(most, np.abs(motor.ctrlrange).min() * abs(motor.gainprm[0]))
    return float(most * abs(motor.gear[0]))


def _mimics(model: Any, notes: list[str]) -> dict[int, Mimic]:
    found = {}
    for kind, first, second, terms in zip(
        model.eq_type, model.eq_obj1id, model.eq_obj2id, model.eq_data
    ):
        if kind == int(mujoco.mjtEq.mjEQ_JOINT) and second >= 0 and not terms[2:5].any():
            own, theirs = model.qpos0[model.jnt_qposadr[[first, second]]]
            offset = float(own + terms[0] - terms[1] * theirs)
            found[int(first)] = Mimic(model.joint(second).name, float(terms[1]), offset)
    if len(found) < model.neq:
        notes.append("Its closed chains and other constraints are no part of the rigid tree.")
    return found


def _rotation(quaternion: Array) -> Rotation:
    return Rotation.from_quat(np.roll(quaternion, -1))


def _rpy(rotation: Rotation) -> Vector:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # at gimbal lock any of the equivalent angles will do
        return tuple(rotation.as_euler("xyz").tolist())
